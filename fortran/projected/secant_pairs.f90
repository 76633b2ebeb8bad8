!> An estimate of the inverse Hessian from the last few steps (Nocedal 1980), for use on any subset of the variables.
!>
!> It rests on a diagonal that learns each variable's own scale (Gilbert and Lemarechal 1989). Where f is nearly
!> quadratic, each step is made conjugate to the one before (Vlcek and Luksan 2013), as an exact search would have.
module pysumt_secant_pairs
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: secant_pairs_type, memory, inner, update_diagonal

    integer, parameter :: memory = 8  !! pairs: with the diagonal, more save hardly a call
    !> A pair is passed over if less than this share of its curvature lies among the free variables.
    real(dp), parameter :: least_share = 1e-3_dp
    !> Two steps count as on one quadratic if their cross terms differ by this little, squared and relative.
    real(dp), parameter :: asymmetry = 1e-2_dp
    real(dp), parameter :: least_kept = 1e-3_dp  !! of a curvature, in one correction; a smaller rest is mostly error
    real(dp), parameter :: growth = 4  !! of the diagonal, after a step that met no curvature

    type :: secant_pairs_type
        real(dp), allocatable :: diagonal(:)  !! of the inverse
        real(dp), allocatable, private :: s(:, :), y(:, :)  !! steps, and their changes in the gradient
        real(dp), private :: sy(memory) = 0
        integer, private :: stored = 0, newest = 0
    contains
        procedure, non_overridable :: start, forget, update, multiply
    end type secant_pairs_type

contains

    subroutine start(self, n, scale, failed)
        class(secant_pairs_type), intent(out) :: self
        integer, intent(in) :: n
        real(dp), intent(in) :: scale
        logical, intent(out) :: failed  !! whether memory ran out
        integer :: failure

        allocate (self%diagonal(n), self%s(n, memory), self%y(n, memory), stat=failure)
        failed = failure /= 0
        if (.not. failed) self%diagonal(:) = scale
    end subroutine start

    !> Leaves only the diagonal. False if nothing else was there.
    logical function forget(self)
        class(secant_pairs_type), intent(inout) :: self

        forget = self%stored > 0
        self%stored = 0
    end function forget

    !> `free` is 1 for each variable that the estimate steered, and 0 for the others.
    subroutine update(self, s, y, free)
        class(secant_pairs_type), intent(inout) :: self
        real(dp), intent(inout), contiguous :: s(:), y(:)
        real(dp), intent(in), contiguous :: free(:)
        real(dp) :: sy, forward, backward, rest

        sy = inner(s, y)
        if (.not. sy > 0) then
            self%diagonal(:) = growth*self%diagonal
            self%stored = 0
            return
        end if
        if (self%stored > 0) then
            associate (last_s => self%s(:, self%newest), last_y => self%y(:, self%newest), &
                       last_sy => self%sy(self%newest))
                forward = inner(s, last_y)/last_sy
                backward = inner(last_s, y)/last_sy
                rest = sy - forward*backward*last_sy
                if (forward*backward > 0 .and. rest > least_kept*sy .and. &
                    (forward - backward)**2*last_sy < asymmetry*rest) then
                    s = s - forward*last_s
                    y = y - backward*last_y
                    sy = rest
                end if
            end associate
        end if
        self%newest = mod(self%newest, memory) + 1
        self%stored = min(self%stored + 1, memory)
        self%s(:, self%newest) = s
        self%y(:, self%newest) = y
        self%sy(self%newest) = sy
        rest = weighted_inner(s, y, free)
        if (rest > least_share*sy) then
            s = s*free
            y = y*free
            sy = rest
        end if
        call update_diagonal(self%diagonal, s, y, sy)
    end subroutine update

    !> Takes the diagonal of the BFGS update of the Hessian, and scales it to fit the pair, before and after.
    pure subroutine update_diagonal(inverse, s, y, sy)
        real(dp), intent(inout), contiguous :: inverse(:), s(:)
        real(dp), intent(in), contiguous :: y(:)
        real(dp), intent(in) :: sy
        real(dp) :: fit, total

        fit = weighted_inner(y, y, inverse)/sy
        s = s*s/inverse
        total = sum(s)
        if (.not. (min(fit, total) > tiny(fit) .and. fit + total < huge(fit))) return
        inverse = inverse/max(fit*(1 - s*(1/total)) + inverse*y*y*(1/sy), least_kept*fit)
        inverse = inverse*(sy/weighted_inner(y, y, inverse))
    end subroutine update_diagonal

    !> Multiplies the free entries of a vector by the estimate among them, and makes the others zero.
    pure subroutine multiply(self, free, all_free, vector)
        class(secant_pairs_type), intent(in) :: self
        real(dp), intent(in), contiguous :: free(:)
        logical, intent(in) :: all_free
        real(dp), intent(inout), contiguous :: vector(:)
        real(dp) :: weights(memory), sy(memory)
        integer :: age, k

        vector = vector*free
        do age = 1, self%stored
            k = modulo(self%newest - age, memory) + 1
            sy(k) = self%sy(k)
            if (.not. all_free) sy(k) = weighted_inner(self%s(:, k), self%y(:, k), free)
            if (sy(k) <= least_share*self%sy(k)) cycle
            weights(k) = inner(self%s(:, k), vector)/sy(k)
            vector = vector - weights(k)*self%y(:, k)*free
        end do
        vector = vector*self%diagonal
        do age = self%stored, 1, -1
            k = modulo(self%newest - age, memory) + 1
            if (sy(k) <= least_share*self%sy(k)) cycle
            weights(k) = weights(k) - inner(self%y(:, k), vector)/sy(k)
            vector = vector + weights(k)*self%s(:, k)*free
        end do
    end subroutine multiply

    !> A dot product in running sums that the compiler may vectorize.
    pure real(dp) function inner(u, v)
        real(dp), intent(in), contiguous :: u(:), v(:)
        real(dp) :: sums(8)
        integer :: i, whole

        whole = size(u) - mod(size(u), size(sums))
        sums = 0
        do i = 1, whole, size(sums)
            sums = sums + u(i:i + 7)*v(i:i + 7)
        end do
        inner = sum(sums) + dot_product(u(whole + 1:), v(whole + 1:))
    end function inner

    pure real(dp) function weighted_inner(u, v, weights)
        real(dp), intent(in), contiguous :: u(:), v(:), weights(:)
        real(dp) :: sums(8)
        integer :: i, whole

        whole = size(u) - mod(size(u), size(sums))
        sums = 0
        do i = 1, whole, size(sums)
            sums = sums + u(i:i + 7)*v(i:i + 7)*weights(i:i + 7)
        end do
        weighted_inner = sum(sums) + sum(u(whole + 1:)*v(whole + 1:)*weights(whole + 1:))
    end function weighted_inner

end module pysumt_secant_pairs
