!> A dense estimate of the curvature, by Powell's (1978) damped BFGS update.
!>
!> A symmetric rank-one estimate is kept beside it. That one learns a quadratic in n steps whatever their lengths, and
!> can show negative curvature, but it is erratic. So it is used only after a step that it predicted better.
module pysumt_bfgs
    use pysumt_curvature_part, only: estimate_type
    use pysumt_kinds, only: dp
    use pysumt_model, only: model_type
    use pysumt_products, only: add_columns
    use pysumt_status, only: OUT_OF_MEMORY
    implicit none (type, external)
    private
    public :: bfgs_type

    real(dp), parameter :: least_kept = 0.2_dp  !! of the curvature along a step, so that no one update wrecks the model
    real(dp), parameter :: concave_shrink = 0.5_dp  !! negative curvature says only that the model is too stiff
    real(dp), parameter :: clearly_better = 0.8_dp  !! of BFGS's error in the last change of the gradient
    real(dp), parameter :: least_cosine = 1e-4_dp  !! of a miss with its step; a rank-one update would blow up below it
    integer, parameter :: most_with_rank_one = 150  !! variables; with more, a run ends before it has learnt enough

    type, extends(estimate_type) :: bfgs_type
        private
        real(dp), allocatable :: matrix(:, :), rank_one(:, :), image(:), miss(:)
        integer :: updates = 0
    contains
        procedure :: reserve, reset, update, add_product, add_diagonal, add_to
    end type bfgs_type

contains

    subroutine reserve(self, model)
        class(bfgs_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        integer :: failure, twin

        call model%claim(real(model%form%n, dp)**2, "its dense estimate of the Hessian")
        if (model%halted()) return
        twin = merge(model%form%n, 0, model%form%n <= most_with_rank_one)
        allocate (self%matrix(model%form%n, model%form%n), self%image(model%form%n), self%rank_one(twin, twin), &
                  self%miss(twin), stat=failure)
        if (failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
    end subroutine reserve

    subroutine reset(self, diagonal)
        class(bfgs_type), intent(inout) :: self
        real(dp), intent(in) :: diagonal
        integer :: j

        self%updates = 0
        self%matrix(:, :) = 0
        do j = 1, size(self%image)
            self%matrix(j, j) = diagonal
        end do
        if (size(self%miss) > 0) self%rank_one(:, :) = self%matrix
        self%bold = .false.
    end subroutine reset

    !> A model whose curvature along the step was too high is shrunk first.
    subroutine update(self, step, change)
        class(bfgs_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: step(:)
        real(dp), intent(inout), contiguous :: change(:)
        real(dp) :: observed, modelled, shrink, blend, kept
        integer :: j

        observed = dot_product(step, change)
        ! With many variables, most directions keep this first guess for long, so it had better be of the right size.
        if (self%updates == 0 .and. observed > 0 .and. size(self%miss) == 0) then
            call self%reset(observed/dot_product(step, step))
        end if
        self%updates = self%updates + 1
        self%image(:) = 0
        call add_columns(self%matrix, step, self%image)
        modelled = dot_product(step, self%image)
        if (.not. modelled > 0) then
            call self%reset(1.0_dp)
            return
        end if
        if (size(self%miss) > 0) call update_rank_one(self, step, change)
        shrink = merge(min(1.0_dp, max(least_kept, observed/modelled)), concave_shrink, observed > 0)
        modelled = shrink*modelled
        self%image(:) = shrink*self%image
        kept = observed
        if (observed < least_kept*modelled) then
            blend = (1 - least_kept)*modelled/(modelled - observed)
            change = blend*change + (1 - blend)*self%image
            kept = least_kept*modelled
        end if
        change = change/sqrt(kept)
        self%image(:) = self%image/sqrt(modelled)
        do j = 1, size(step)
            self%matrix(:, j) = shrink*self%matrix(:, j) + (change(j)*change - self%image(j)*self%image)
        end do
    end subroutine update

    !> BFGS's prediction of the change is in `image`.
    subroutine update_rank_one(self, step, change)
        type(bfgs_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: step(:), change(:)
        real(dp) :: along, missed
        integer :: j

        self%miss(:) = -change
        call add_columns(self%rank_one, step, self%miss)
        missed = sum(self%miss**2)
        self%bold = missed < clearly_better**2*sum((change - self%image)**2)
        along = dot_product(self%miss, step)
        if (.not. along**2 > least_cosine**2*missed*sum(step**2)) return
        do j = 1, size(step)
            self%rank_one(:, j) = self%rank_one(:, j) - (self%miss(j)/along)*self%miss
        end do
    end subroutine update_rank_one

    subroutine add_product(self, vector, total)
        class(bfgs_type), intent(in) :: self
        real(dp), intent(in), contiguous :: vector(:)
        real(dp), intent(inout), contiguous :: total(:)

        if (self%bold) then
            call add_columns(self%rank_one, vector, total)
        else
            call add_columns(self%matrix, vector, total)
        end if
    end subroutine add_product

    !> Always of the definite estimate, as callers want a size.
    pure subroutine add_diagonal(self, total)
        class(bfgs_type), intent(in) :: self
        real(dp), intent(inout), contiguous :: total(:)
        integer :: j

        do j = 1, size(total)
            total(j) = total(j) + self%matrix(j, j)
        end do
    end subroutine add_diagonal

    subroutine add_to(self, matrix)
        class(bfgs_type), intent(in) :: self
        real(dp), intent(inout), contiguous :: matrix(:, :)

        if (self%bold) then
            matrix = matrix + self%rank_one
        else
            matrix = matrix + self%matrix
        end if
    end subroutine add_to

end module pysumt_bfgs
