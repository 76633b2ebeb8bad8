!> The Newton system as one dense matrix. The inequalities are condensed into the first block, so the cost is linear
!> in their number. Only a few stiff ones, whose terms would drown the curvature, keep a row.
module pysumt_dense_system
    use pysumt_curvature, only: curvature_type
    use pysumt_hessian, only: add_outer_products
    use pysumt_kinds, only: dp
    use pysumt_model, only: model_type
    use pysumt_move, only: move_type
    use pysumt_newton_system, only: DEPENDENT_ROWS, NOT_CONVEX, RIGHT_INERTIA, newton_system_type
    use pysumt_status, only: OUT_OF_MEMORY
    use pysumt_symmetric, only: factor_symmetric, solve_symmetric
    implicit none (type, external)
    private
    public :: dense_system_type

    real(dp), parameter :: mild = 1e4_dp  !! a weight that costs too few digits to call for refinement
    real(dp), parameter :: stiff_term = 1e5_dp  !! beside a scaled Hessian, a term that leaves it only 11 digits
    real(dp), parameter :: least_stiff_weight = 10  !! below which no scaled row has such a term
    integer, parameter :: degenerate_rows = 20  !! stiff ones allowed beyond n, the most that are independent

    type, extends(newton_system_type) :: dense_system_type
        private
        integer :: order = 0, stiff_count = 0
        real(dp), allocatable :: condensed(:, :), factors(:, :)
        integer, allocatable :: pivots(:), stiff(:)
    contains
        procedure :: reserve, condense, eliminate, back_substitute
    end type dense_system_type

contains

    subroutine reserve(self, model)
        class(dense_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        integer :: n, stiff, order, failure

        n = model%form%n
        stiff = min(n + min(n, degenerate_rows), model%form%inequalities - model%form%last_bound)
        order = n + model%form%equalities + stiff
        call model%claim(real(n, dp)**2 + real(order, dp)**2, "its dense Newton system")
        if (model%halted()) return
        allocate (self%condensed(n, n), self%factors(order, order), self%pivots(order), self%stiff(stiff), stat=failure)
        if (failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
        call self%reserve_vectors(model, order)
    end subroutine reserve

    subroutine condense(self, model, curvature)
        class(dense_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        type(curvature_type), intent(in) :: curvature
        real(dp) :: threshold
        integer :: k

        self%weights(:) = 1/self%d
        self%needs_refinement = .not. all(self%weights < mild)
        associate (form => model%form, terms => self%g_work)
            do k = form%last_bound + 1, form%inequalities
                terms(k) = 0
                if (self%weights(k) > least_stiff_weight) then
                    terms(k) = self%weights(k)*model%jacobian%row_norm(form%source(k))**2
                end if
            end do
            threshold = stiff_term
            do while (count(terms(form%last_bound + 1:) > threshold) > size(self%stiff))
                threshold = 10*threshold
            end do
            self%stiff_count = 0
            do k = form%last_bound + 1, form%inequalities
                if (.not. terms(k) > threshold) cycle
                self%stiff_count = self%stiff_count + 1
                self%stiff(self%stiff_count) = k
                self%weights(k) = 0
            end do
            self%order = form%n + form%equalities + self%stiff_count
            self%needs_refinement = self%needs_refinement .or. self%order > form%n
        end associate
        self%condensed(:, :) = 0
        call curvature%add_to(self%condensed)
        self%h_slopes(:) = 0
        call add_outer_products(model, self%weights, self%h_slopes, self%condensed)
    end subroutine condense

    integer function eliminate(self, model, curvature) result(inertia)
        class(dense_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        type(curvature_type), intent(in) :: curvature
        integer :: negative

        call assemble(self%order, self%factors)
        call factor_symmetric(self%order, self%order, self%factors, self%pivots, negative, model)
        inertia = merge(RIGHT_INERTIA, NOT_CONVEX, negative == self%order - model%form%n)
        ! Only rounding, in dependent rows, can give too few negative eigenvalues.
        if (negative >= 0 .and. negative < self%order - model%form%n) inertia = DEPENDENT_ROWS

    contains

        subroutine assemble(order, matrix)
            integer, intent(in) :: order
            real(dp), intent(out) :: matrix(order, order)
            integer :: i, j

            associate (form => model%form, n => model%form%n)
                do j = 1, n
                    matrix(j:n, j) = self%condensed(j:, j)
                    matrix(j, j) = matrix(j, j) + self%shift
                end do
                do i = 1, form%equalities
                    call model%jacobian%get_row(form%equality_row(i), matrix(n + i, :n))
                    matrix(n + i:, n + i) = 0
                    matrix(n + i, n + i) = -self%delta
                end do
                do i = 1, self%stiff_count
                    j = n + form%equalities + i
                    call model%jacobian%get_row(form%source(self%stiff(i)), matrix(j, :n))
                    if (form%sense(self%stiff(i)) < 0) matrix(j, :n) = -matrix(j, :n)
                    matrix(j:, j) = 0
                    matrix(j, j) = -self%d(self%stiff(i))
                end do
            end associate
        end subroutine assemble

    end function eliminate

    subroutine back_substitute(self, model, b, c, move)
        class(dense_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: b(:), c(:)
        type(move_type), intent(inout) :: move
        integer :: n, last, i

        n = model%form%n
        last = n + model%form%equalities
        self%right(n + 1:last) = c
        do i = 1, self%stiff_count
            self%right(last + i) = b(self%stiff(i))
        end do
        call solve_symmetric(self%order, self%order, self%factors, self%pivots, self%right)
        move%x(:) = self%right(:n)
        move%y(:) = -self%right(n + 1:last)
        call model%slopes(move%x, move%s, self%h_slopes)
        move%z(:) = self%weights*(b - move%s)
        do i = 1, self%stiff_count
            move%z(self%stiff(i)) = -self%right(last + i)
        end do
    end subroutine back_substitute

end module pysumt_dense_system
