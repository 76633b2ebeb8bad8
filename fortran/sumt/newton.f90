!> A Newton direction that goes downhill whatever the Hessian is like.
module pysumt_newton
    use pysumt_kinds, only: dp, all_finite, largest
    use pysumt_lapack, only: dpotrf, dsyev, dsyrk, dtrsm, dtrsv
    use pysumt_model, only: model_type
    implicit none (type, external)
    private
    public :: newton_direction

    integer, parameter :: panel = 128  !! columns factored between two polls
    integer, parameter :: largest_spectrum = 200  !! above this order, a shift takes the place of the eigenvalues

contains

    !> Scales the Hessian's lower triangle to a unit diagonal and tries Cholesky. If that fails, negative eigenvalues
    !> are reflected. `escape` is then a direction of negative curvature, and otherwise zero.
    subroutine newton_direction(model, hessian, factors, gradient, direction, escape)
        type(model_type), intent(inout) :: model
        real(dp), intent(inout), contiguous :: hessian(:, :), factors(:, :)
        real(dp), intent(in), contiguous :: gradient(:)
        real(dp), intent(out), contiguous :: direction(:), escape(:)
        real(dp) :: scales(size(gradient)), shift
        integer :: n, j

        n = size(gradient)
        do j = 1, n
            scales(j) = abs(hessian(j, j))
        end do
        scales = 1/sqrt(max(scales, 1e-8_dp*min(1.0_dp, largest(gradient)), 1e-30_dp))
        do j = 1, n
            hessian(j:, j) = hessian(j:, j)*scales(j:)*scales(j)
        end do
        escape = 0
        direction = -scales*gradient
        shift = 0
        do while (.not. model%halted())
            do j = 1, n
                factors(j:, j) = hessian(j:, j)
                factors(j, j) = factors(j, j) + shift
            end do
            if (is_factored(model, n, factors)) then
                call dtrsv("L", "N", "N", n, factors, n, direction, 1)
                call dtrsv("L", "T", "N", n, factors, n, direction, 1)
                exit
            else if (shift > 0 .and. n <= largest_spectrum) then
                call reflect(hessian, direction, escape)
                exit
            end if
            shift = merge(30*shift, 1e-14_dp, shift > 0)
            if (shift > 1e20_dp) exit
        end do
        direction = scales*direction
        escape = scales*escape
        if (.not. all_finite(direction)) direction = -gradient
    end subroutine newton_direction

    logical function is_factored(model, n, a)
        type(model_type), intent(inout) :: model
        integer, intent(in) :: n
        real(dp), intent(inout) :: a(n, n)
        integer :: k, width, rest, info

        do k = 1, n, panel
            width = min(panel, n - k + 1)
            rest = n - k + 1 - width
            call dpotrf("L", width, a(k, k), n, info)
            is_factored = info == 0
            if (.not. is_factored .or. rest == 0) return
            call dtrsm("R", "L", "T", "N", rest, width, 1.0_dp, a(k, k), n, a(k + width, k), n)
            call dsyrk("L", "N", rest, width, -1.0_dp, a(k + width, k), n, 1.0_dp, a(k + width, k + width), n)
            call model%poll()
            is_factored = .not. model%halted()
            if (.not. is_factored) return
        end do
    end function is_factored

    !> Divides a vector by the matrix with each eigenvalue replaced by its magnitude.
    subroutine reflect(matrix, vector, escape)
        real(dp), intent(inout), contiguous :: matrix(:, :), vector(:), escape(:)
        real(dp) :: values(size(vector)), parts(size(vector)), work(34*size(vector))
        integer :: n, j, info

        n = size(vector)
        do j = 1, n
            if (.not. all_finite(matrix(j:, j))) return
        end do
        call dsyev("V", "L", n, matrix, n, values, work, size(work), info)
        if (info /= 0) return
        do j = 1, n
            parts(j) = dot_product(matrix(:, j), vector)/max(abs(values(j)), 1e-14_dp*largest(values))
        end do
        vector = 0
        do j = 1, n
            vector = vector + parts(j)*matrix(:, j)
        end do
        if (values(1) < -1e-6_dp) escape = sign(1.0_dp, parts(1))*matrix(:, 1)/sqrt(-values(1))
    end subroutine reflect

end module pysumt_newton
